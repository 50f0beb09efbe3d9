"""What-if questions about a traffic matrix, answered from routes alone: failures, and better costs."""
