"""All that we know of Drake."""
