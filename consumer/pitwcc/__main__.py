from pitwcc.cli.main import main

main()
