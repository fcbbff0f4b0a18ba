"""A multiplicative risk score (Guo, 2008). The model itself is `qxflow.models.create("scorecard")`."""
