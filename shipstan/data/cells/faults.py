"""Cells in which a spreadsheet has no value to give."""

#: What stands in a workbook's cell for a formula that was saved without its value.
UNCALCULATED = "#UNCALCULATED!"
#: What stands below the first row of a count that is merged over several.
MERGED = "#MERGED!"

_ERRORS = """#N/A #REF! #VALUE! #DIV/0! #NAME? #NUM! #NULL! #SPILL! #CALC! #ERROR! #GETTING_DATA
    #NV #BEZUG! #WERT! #ZAHL! #I/T #VERDI! #NAVN? #VÆRDI! #REFERENCE! #SAKNAS! #REFERENS!
    #VÄRDEFEL! #PUUTTUU! #VIITTAUS! #ARVO! #N/B #VERW! #WAARDE! #VALEUR! #NOM? #N/D #¡REF!
    #¡VALOR! #Δ/Υ"""  # noqa: RUF001

#: What is wrong with each such cell, and the remedy.
CAUSES = {
    word: f"holds the spreadsheet error {word}. Correct the cell" for word in _ERRORS.split()
} | {
    UNCALCULATED: "holds a formula that was never calculated. Open the workbook in a "
    "spreadsheet program, recalculate it and save it",
    MERGED: "is merged with the count above it, which could be for each row or for all of them. "
    "Give each row its own count",
}
