from lanefree.cli import main

main()
