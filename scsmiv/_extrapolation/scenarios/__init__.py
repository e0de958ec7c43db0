"""From fitted curves to a base case: scenarios, and the states that they make."""
