from pz_jax.cli.main import run

run()
