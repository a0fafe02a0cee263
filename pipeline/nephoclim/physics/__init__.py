"""Radiation, geometry and the Earth's surface. It knows nothing of clouds' tests."""
