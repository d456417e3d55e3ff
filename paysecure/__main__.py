from paysecure.cli import main

main()
