"""VaR: JSCC's historical and alternative-scenario methods, and the house's own estimate."""
