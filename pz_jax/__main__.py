from pz_jax.cli.main import main

main()
