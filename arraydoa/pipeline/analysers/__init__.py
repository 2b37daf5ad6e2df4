"""Front end and estimator, joined for each kind of input. They know nothing of time."""
