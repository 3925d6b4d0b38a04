"""Group tests of any analysis: what each subject contributes, and what the group shows."""
