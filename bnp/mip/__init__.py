"""Plain SCIP models under a budget, with lazy constraints and scaling."""
