"""Questions about a period of service: the system `Ageing`, and how long a requirement is met."""
