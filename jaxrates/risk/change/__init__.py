"""Why a fund is worth more or less than in an earlier file of its holdings."""
