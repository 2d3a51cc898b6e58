"""`report.xlsx`: one formatted workbook, made from the output folder."""
