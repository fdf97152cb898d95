from jaxrates.cli import main

main()
