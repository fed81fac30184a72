"""What has to be measured to tell two mechanisms apart?"""
