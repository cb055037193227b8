// py/mphal.h includes this file. The source package lacks it, and nothing here needs it.
