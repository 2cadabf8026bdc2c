from tampura.cli import main

main(prog_name="tampura")
