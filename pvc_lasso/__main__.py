"""``python -m pvc_lasso compile``."""

from pvc_lasso._api.command import main

if __name__ == "__main__":
    main()
