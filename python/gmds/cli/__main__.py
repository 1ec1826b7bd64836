from gmds.cli import main

main()
