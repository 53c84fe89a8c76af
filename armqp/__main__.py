from armqp.cli import main

main()
