"""Surrogates: functions that are fitted to runs, and judged by runs that they have not seen."""
