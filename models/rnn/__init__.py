"""What the Dst and Kp models share: a recurrent encoder of the solar wind, and a head that forecasts."""
