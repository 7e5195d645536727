"""Two real `test` people for the tests of the whole path."""

OWNER, STRANGER = "epoc/e01.edf", "epoc/e02.edf"
CAP_OWNER, CAP_STRANGER = "mmi/S007R03.edf.gz", "mmi/S008R03.edf.gz"
