"""The compound Hawkes model of Jain, Firoozye, Kochems and Treleaven (2024), for medium-tick stocks."""
