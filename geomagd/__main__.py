from geomagd.cli import main

main()
