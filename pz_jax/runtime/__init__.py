"""What a job runs on: its budget, the cores, devices and hosts, and the compilation cache."""
