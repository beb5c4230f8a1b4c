"""Flight reports, and the charts and wording that other pages share with them."""
