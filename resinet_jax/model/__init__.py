"""The networks: features, FireGNN, pointer heads and the value network."""
