"""What is measured: attacks, resilience, efficiency and the objective that combines them."""
