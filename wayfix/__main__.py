from wayfix.cli.main import main

main()
