def install(undo):
    pass
