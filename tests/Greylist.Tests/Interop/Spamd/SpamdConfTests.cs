using CsCheck;
using Greylist.Interop.Spamd;

namespace Greylist.Tests.Interop.Spamd;

public sealed class SpamdConfTests : IDisposable
{
    private readonly Scratch scratch = new();
    private readonly List<string> warnings = [];

    public void Dispose() => scratch.Dispose();

    [Fact]
    public void A_file_in_the_style_of_the_manual_is_read()
    {
        scratch.Write("local.msg", "Go away, %A.\r\nSay \\\"please\\\".\\nThen wait.\r\n");
        var lists = Read("""
            # The order matters.
            all:\
            #    :retired:\
                :badnets:friends:local friends:
            badnets|bad networks:\
                :black:\
                :msg="%A is \"listed\".\n\
              See https://lists.example.org/?ip=%A":\
                :method=https:\
                :file=lists.example.org\c8443/badnets.gz:

            #retired:\
            #    :black:
            local:black:msg=local.msg:method=exec:file=/usr/local/bin/mklist -q
            friends:white:file=friends.txt:
            """).Lists;

        Assert.Equal(
            [
                new("badnets", FetchMethod.Https, "https://lists.example.org:8443/badnets.gz"),
                new("local", FetchMethod.Exec, "/usr/local/bin/mklist -q"),
            ],
            lists.Select(list => list.Source));
        Assert.Equal("%A is \"listed\".\n  See https://lists.example.org/?ip=%A", lists[0].Message);
        Assert.Equal("Go away, %A.\nSay \"please\".\nThen wait.", lists[1].Message);
        Assert.All(lists, list => Assert.Equal([new("friends", FetchMethod.File, scratch["friends.txt"], IsWhite: true)], list.Whites));
        Assert.Empty(warnings);
    }

    [Fact]
    public void A_white_list_belongs_to_the_nearest_black_list_before_it()
    {
        var lists = Read("all:w:a:b:w:v\na:black:msg=\"a\":file=a\nb:black:msg=\"b\":file=b\nw:white:file=w\nv:white:file=v")
            .Lists;

        Assert.Equal(["", "w v"], lists.Select(list => string.Join(' ', list.Whites.Select(white => white.Name))));
        Assert.Contains("'w' has no effect", Assert.Single(warnings));
    }

    [Fact]
    public void The_first_record_and_field_win_and_others_can_be_spliced_in_or_hidden()
    {
        var list = Assert.Single(Read("""
            all:a
            a:file=first:file=second:method@:tc=base
            a:white:file=other
            base:black:method=http:msg="from base":file=third
            """).Lists);

        Assert.Equal((new ListSource("a", FetchMethod.File, scratch["first"]), "from base"), (list.Source, list.Message));
    }

    [Theory]
    [InlineData(@"\n\R\t\b\f\E", "\n\r\t\b\f\e")]
    [InlineData(@"a\cb\Cc\\\^", @"a:b:c\^")]
    [InlineData(@"\101\0610^I^a", "A10\t\u0001")]
    public void Escapes_are_those_of_getcap(string written, string meant) => Assert.Equal(meant, Getcap.Decode(written));

    [Theory]
    [InlineData("a:black", ": there is no record named 'all'")]
    [InlineData("all:\\\n:gone:", ":2: there is no list named 'gone'")]
    [InlineData("all:a\na:file=x", ":2: 'a' must be either black or white")]
    [InlineData("all:a\na:black:msg=\"x\"", ":2: 'a' has no file=")]
    [InlineData("all:a\na:black:file=x", ":2: the black list 'a' has no msg=")]
    [InlineData("all:a\na:black:file=x:\\\n:method=gopher", ":3: the method 'gopher' is not")]
    [InlineData("all:a\na:black:file=x:msg=missing", ":2: a msg= that is not in straight double quotes names a file")]
    [InlineData("all:a\na:black:msg=\"open:file=x", ":2: a double quote is not closed")]
    [InlineData("all:a\na:black:method=https:file=https://example.org/x", ":2: 'https' is not a host and a path")]
    [InlineData("all:a\na:black:file=x\\0", ":2: 'x\\x00' holds a control character")]
    [InlineData("all:a\na:tc=b\nb:tc=a", ":3: tc= runs in a circle")]
    [InlineData("all:a\na:tc=b", ":2: tc= names 'b'")]
    public void A_fault_is_named_with_its_line(string text, string fault) =>
        Assert.StartsWith(scratch["spamd.conf"] + fault, Assert.Throws<InputException>(() => Read(text)).Message);

    [Fact]
    public void A_port_behind_a_bare_colon_is_pointed_out()
    {
        Read("all:a\na:black:msg=\"x\":method=http:file=example.org:8080/list");

        Assert.Contains("'8080/list' is ignored; a colon inside a value is written \\c", Assert.Single(warnings));
    }

    [Fact]
    public void Limits_are_refused_by_name()
    {
        scratch.Write("long.msg", string.Concat(Enumerable.Repeat("a line\n", 5000)));
        var crowded = "all" + string.Concat(Enumerable.Repeat(":a", 201));

        Assert.Contains("limit of 8192", Assert.Throws<InputException>(() => Read("all:a\na:black:file=x:msg=long.msg")).Message);
        Assert.Contains("limit of 200", Assert.Throws<InputException>(() => Read(crowded)).Message);
    }

    [Fact]
    public void Any_text_is_read_or_refused_with_a_reason()
    {
        var soup = Seeded.Soup(
            ":", "\\", "\n", "\\\n", "\"", "=", "@", "^", "#", "|", "tc=a", "msg=", "file=", "method=http", "\\0", "x", " ");
        var faults = Gen.Select(soup, soup).Cases(600)
            .Select(text => Record.Exception(() => Read($"all:a\na:{text.Item1}:black:msg=\"m\":file=f{text.Item2}")))
            .ToList();

        Assert.All(
            faults.OfType<Exception>(),
            fault => Assert.StartsWith(scratch["spamd.conf"], Assert.IsType<InputException>(fault).Message));
        Assert.InRange(faults.Count(fault => fault is null), 30, 570);
    }

    private SpamdConf Read(string text) => new(scratch.Write("spamd.conf", text), warnings.Add);
}
