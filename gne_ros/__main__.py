import sys

from gne_ros.cli import main

sys.exit(main())
