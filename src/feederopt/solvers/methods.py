"""The names of the methods, apart from their code so that listing them compiles nothing."""

METHODS = ("auto", "exhaustive", "anneal")
