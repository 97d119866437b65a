"""PPO on the device, and the run folder that the host keeps."""
