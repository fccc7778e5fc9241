"""CorePure, the expression language of node bodies."""
