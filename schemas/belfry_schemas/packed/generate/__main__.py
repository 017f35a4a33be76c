import sys
from pathlib import Path

from belfry_schemas.packed.generate.files import files

for name, text in files().items():
    Path(sys.argv[1], name).write_text(text)
