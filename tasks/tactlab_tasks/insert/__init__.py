"""The Insert task: put a gripped peg into a hole whose offset the policy is not told."""
