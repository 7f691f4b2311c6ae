<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="vkimage" tests="1" failures="0" errors="1" time="0"><testsuite name="vkimage." tests="1" failures="0" errors="1" skipped="0" time="0">
<properties><property name="device" value=""></property><property name="driver" value=""></property><property name="seed" value="367746946"></property><property name="cases" value="0"></property></properties>
<testcase classname="vkimage." name="run-finished" time="0"><error type="unfinished" message="VKIMAGE_RENDER_ONE_IN has to be a number from 1 on, and is &quot;0&quot;">The run did not finish: VKIMAGE_RENDER_ONE_IN has to be a number from 1 on, and is &quot;0&quot;.
</error></testcase>
</testsuite></testsuites>
