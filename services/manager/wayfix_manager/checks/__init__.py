"""Each check reads the situation, and gives a doubt or nothing. `readiness` lists them in order."""
