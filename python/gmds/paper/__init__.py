"""All that only the published method needs, and the static baseline that it is compared with."""
