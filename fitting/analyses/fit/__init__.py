"""Which mechanism do the counts support?"""
