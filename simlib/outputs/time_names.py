"""The names by which an output or a column is known to hold times."""

import re

TIME_AXIS = re.compile(r"(.*\.)?(t|times?)(_(?P<unit>s|sec|ms|us))?", re.IGNORECASE)
