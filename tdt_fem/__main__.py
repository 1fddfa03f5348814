from tdt_fem.cli import main

main()
