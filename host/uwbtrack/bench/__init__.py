"""Monte Carlo comparison of engines: contenders -> trials -> summary -> table and figures."""
