"""PSS/E's RAW and RAWX files.

Text becomes records with named fields in `raw_text` or `rawx`. `reading` makes a case of the
records, and `settling` then decides what takes a power flow.
"""
