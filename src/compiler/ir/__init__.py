"""The intermediate representation: a policy graph whose stages are sparse systems. It imports no pass."""
