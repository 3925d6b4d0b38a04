"""From sensors to sources: anatomy, forward models and inverse filters, by way of MNE."""
