from belfry.cli import main

main()
