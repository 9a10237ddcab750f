"""Reading the values: from columns of cells to numbers, dates and categories."""
