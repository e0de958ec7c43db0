"""What RPSFTM, two-stage estimation and IPCW share."""
