"""Everything that shows a sensor to a person: plots, GIFs, the browser pages and the Isaac Sim panel."""
