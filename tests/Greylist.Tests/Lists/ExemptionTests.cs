using Greylist.Lists;
using Greylist.Policy;
using Greylist.Runtime;

namespace Greylist.Tests.Lists;

public sealed class ExemptionTests
{
    [Theory]
    [InlineData("postmaster", true)]
    [InlineData("abuse@example.net", true)]
    [InlineData("postmaster@[192.0.2.1]", true)]
    [InlineData("postmaster@[IPv6:2001:db8::1]", true)]
    [InlineData("anyone@example.org", true)]
    [InlineData("postmaster@", false)]
    [InlineData("postmaster@x:bob", false)]
    [InlineData("postmaster@[x]:bob[y]", false)]
    [InlineData("bob%example.net@example.org", false)]
    [InlineData("prvs=a:bob@example.net;(=postmaster@example.org", false)]
    [InlineData("prvs=a:bob;(=ann@example.org", false)]
    [InlineData("prvs=0123=postmaster@example.net", false)]
    [InlineData("x:bob@example.org", false)]
    [InlineData("bob,x@example.org", false)]
    [InlineData("bob;x@example.org", false)]
    [InlineData("bob(x@example.org", false)]
    [InlineData("\"bob x\"@example.org", false)]
    public void A_recipient_that_a_backend_might_read_as_another_is_not_exempt(string recipient, bool exempt)
    {
        using var scratch = new Scratch();
        var options = new ListOptions
        {
            Nospamd = [],
            Blocklists = [],
            BlocklistMessage = "",
            Domains = null,
            ExemptClients = [],
            ExemptRecipients = [scratch.Write("exempt", "@example.org")],
            AllowedDomains = null,
            ExemptRoles = true,
        };

        var lists = new OperatorLists(options, new FileWatcher(), new MemoryLog());

        Assert.Equal(exempt, lists.FindExemption(new Mailbox(recipient)) is not null);
    }
}
