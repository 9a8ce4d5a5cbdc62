"""The three-day outlook of Kp: each 3-hour window, and each day's highest."""
