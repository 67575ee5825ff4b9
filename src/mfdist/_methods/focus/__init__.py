"""A budget that goes to one question: a rare event, or a far quantile."""
