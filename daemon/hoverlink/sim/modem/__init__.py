"""A reference modem that really codes and decodes its packets. See `docs/modem.md`."""
