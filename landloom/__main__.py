from landloom.cli import main

main()
