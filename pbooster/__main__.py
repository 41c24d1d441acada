from pbooster.cli import main

main()
