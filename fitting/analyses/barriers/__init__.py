"""Which diffusion barriers does a temperature series show?"""
