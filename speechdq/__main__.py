from speechdq.cli.app import main

main()
