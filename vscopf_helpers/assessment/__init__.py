"""`assess` and its result: margins after contingencies, reactive margins, the verdict, the page."""
