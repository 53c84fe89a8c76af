"""The C core and its binding. Private."""

import os
import sys

# In a checkout this folder hides the installed one, which alone holds the compiled module.
__path__ += [
    folder
    for entry in sys.path
    if os.path.isdir(folder := os.path.abspath(os.path.join(entry, "armqp", "core")))
    and folder not in __path__
]
