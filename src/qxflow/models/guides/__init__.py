"""What `blend` can know before it has seen a death: another model, and the underwriters' classes."""
