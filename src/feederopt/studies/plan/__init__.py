"""An optimisation with a planner's defaults, and the promise that nothing which we can check gets worse."""
