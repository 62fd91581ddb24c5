"""The functions and result types that users call. They check arguments and hand the work down."""
