"""The paper's two baselines."""
