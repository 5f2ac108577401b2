"""Speed, memory and accuracy beside other tools. docs/benchmarks.md has the results."""
