"""The stress model: its fit, and its check with each family left out."""
